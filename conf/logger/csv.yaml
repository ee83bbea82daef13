_target_: lightning.pytorch.loggers.CSVLogger
name: csv # a resumed run adds a version, and so keeps the earlier rows
