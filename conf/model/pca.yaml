_target_: tdn.models.closed_form.PCA
explained: 0.9 # the share of the variance that the kept components explain
