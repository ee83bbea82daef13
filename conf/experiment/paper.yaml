# @package _global_
# The paper's whole study. Models vary slowest, so that parallel jobs seldom wait for one VAE.
repeats: 10
figures: false

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      model: vae,tdn_d1,tdn_d2,tdn_d3,tl_fcnn_d1,tl_fcnn_d2,tl_fcnn_d3,kvae,aae,dae,hotelling,pca
      data: numerical,three_tank
      vae: v1,v2,v3,v4,v5,v6
