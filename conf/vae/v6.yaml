encoder: [[100, square], [20, affine]]
latents: 10
decoder: [[20, sigmoid], [100, sigmoid]]
