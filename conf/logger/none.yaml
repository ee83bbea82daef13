# No logging.
{}
