encoder: [[100, tanh]]
latents: 20
decoder: [[100, affine]]
