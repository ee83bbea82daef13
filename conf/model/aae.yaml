_target_: tdn.models.baselines.AAE
optimizer: ${optimizer}
shape: ${vae}
discriminator: [[100, tanh]]
adversarial_weight: 1.0
