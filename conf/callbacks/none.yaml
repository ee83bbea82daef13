# Only the run's own: its progress display and the checkpoint that it resumes from.
{}
