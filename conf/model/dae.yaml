_target_: tdn.models.baselines.DAE
optimizer: ${optimizer}
shape: ${vae}
