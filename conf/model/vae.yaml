_target_: tdn.models.vae.VAE
optimizer: ${optimizer}
shape: ${vae}
kl_weight: ${lambda_V}
samples: ${samples}
