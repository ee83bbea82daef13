encoder: [[100, affine]]
latents: 20
decoder: [[100, affine]]
