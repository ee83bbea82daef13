# What the network and the rules are judged on.
_target_: tdn.data.fault_kinds.FaultsOfKinds
shares: {bias: 1, drift: 1, gain: 1, stuck: 1, noise: 1, oscillation: 1, spike: 1, process: 1}
low: 0.6
high: 1.5
shortest: 180
longest: 220
rest: 300
