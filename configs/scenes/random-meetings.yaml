# Ten random meetings of a minute, each of three talkers drawn from $BSS_DATA/speech/test.
count: 10
seconds: 60
repeat: true
least_angle: 30
room: {size: [4..8, 4..7, 2.5..3.5], rt60: 0.2..0.6}
array: {shape: circle, microphones: 4, radius: 0.03..0.1, rotation: 0..360}
sources:
  - {audio: $BSS_DATA/speech/test, angle: 0..360, distance: 0.8..2, height: 1.1..1.7, level: -3..3, share: 0.4..1, copies: 3}
turns: {overlap: 0.2..0.6}
noise: {snr: 15..30, kind: diffuse}
