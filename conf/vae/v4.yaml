encoder: [[100, gaussian], [20, sigmoid]]
latents: 10
decoder: [[20, sigmoid], [100, sigmoid]]
