"""From normal runs to a monitor: prepare and clean the rows, choose a model, and assemble."""
