# @package _global_
# A taste of the study: every method, on one plant and one VAE shape.
repeats: 3
figures: false

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      model: vae,kvae,aae,dae,tdn_d1,tdn_d2,tdn_d3,tl_fcnn_d1,tl_fcnn_d2,tl_fcnn_d3,hotelling,pca
