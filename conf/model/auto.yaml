# Picks one of the candidates, simplest first: each is fitted on earlier rows and tried on later ones.
defaults:
  - hotelling@candidates.hotelling
  - tdn_plus@candidates.tdn_plus

margin: 0.03 # the share of faulty rows by which another must beat the first
