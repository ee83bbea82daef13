_target_: tdn.models.baselines.KVAE
optimizer: ${optimizer}
shape: ${vae}
kl_weight: ${lambda_V}
samples: ${samples}
