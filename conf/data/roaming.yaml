_target_: tdn.simulators.roaming.RoamingExample
seed: ${seed}
train_rows: 15000
test_rows: 1000
normal_rows: 20000
onset: 200
warm_up: 0
radius: [0.8, 2.0]
memory: 0.9 # of the two series behind radius and angle
sensor_noise: [0.05, 0.16, 0.02, 0.05, 0.3]
faults: # in training standard deviations
  fault01:
    z1: {_target_: tdn.simulators.signals.Step, size: 1.0}
  fault02:
    z1: {_target_: tdn.simulators.signals.Step, size: -1.0}
  fault03:
    z2: {_target_: tdn.simulators.signals.Step, size: 1.0}
  fault04:
    z2: {_target_: tdn.simulators.signals.Step, size: -1.0}
  fault05:
    z3: {_target_: tdn.simulators.signals.Step, size: 1.0}
  fault06:
    z3: {_target_: tdn.simulators.signals.Step, size: -1.0}
  fault07:
    z4: {_target_: tdn.simulators.signals.Step, size: 1.0}
  fault08:
    z4: {_target_: tdn.simulators.signals.Step, size: -1.0}
  fault09:
    z5: {_target_: tdn.simulators.signals.Step, size: 1.0}
  fault10:
    z5: {_target_: tdn.simulators.signals.Step, size: -1.0}
