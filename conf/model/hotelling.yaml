_target_: tdn.models.closed_form.Hotelling
