# Every kind, at many sizes and lengths: what the network learns from.
_target_: tdn.data.fault_kinds.FaultsOfKinds
shares: {bias: 1, drift: 1.3, gain: 1, stuck: 0.7, noise: 1, oscillation: 1, spike: 0.5, process: 1.5}
low: 0.4 # standard deviations of the tag
high: 4.0
shortest: 70 # rows
longest: 500
rest: 150 # normal rows before each fault
