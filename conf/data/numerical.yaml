_target_: tdn.simulators.numerical.NumericalExample
seed: ${seed}
train_rows: 15000
test_rows: 1000
normal_rows: 20000 # a separate fault-free run, for the long-run false-alarm rate
onset: 200
warm_up: 200
start: [1.02, -0.96] # the latent system has several attractors; this start picks one
latent_noise: 0.01
sensor_noise: [0.05, 0.16, 0.02, 0.05, 0.3]
faults:
  fault01:
    x1_drift: {_target_: tdn.simulators.signals.Step, size: 0.2}
  fault02:
    x2_memory: {_target_: tdn.simulators.signals.Step, size: 0.5}
  fault03:
    x1_drift: {_target_: tdn.simulators.signals.Step, size: 0.2}
    x2_memory: {_target_: tdn.simulators.signals.Step, size: 0.5}
  fault04:
    x1_gain: {_target_: tdn.simulators.signals.Step, size: 0.2} # from 0.1 to 0.3
  fault05:
    z1: {_target_: tdn.simulators.signals.Ramp, slope: 0.0018, origin: 199}
  fault06:
    z2: {_target_: tdn.simulators.signals.Ramp, slope: 0.005, origin: 199}
  fault07:
    z3: {_target_: tdn.simulators.signals.Arches, size: 0.4, origin: 199, period: 300, width: 150, phase_divisor: 22}
  fault08:
    z4: {_target_: tdn.simulators.signals.Ramp, slope: 0.009, origin: 199}
  fault09:
    z4: {_target_: tdn.simulators.signals.Arches, size: 1.8, origin: 199, period: 300, width: 600, phase_divisor: 33}
  fault10:
    z5: {_target_: tdn.simulators.signals.Ramp, slope: -0.01, origin: 199}
