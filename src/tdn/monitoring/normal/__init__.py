"""What each tag should read: the models of normal operation."""
