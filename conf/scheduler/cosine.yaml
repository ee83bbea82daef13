_target_: torch.optim.lr_scheduler.CosineAnnealingLR
_partial_: true
T_max: ${epochs} # with scheduler_interval=step, give a number of steps
eta_min: 0.0
