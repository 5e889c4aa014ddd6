# Two synthetic voices take turns before a stereo recorder, in diffuse noise. Needs no other file.
seconds: 30
repeat: true
room: {size: [5, 4, 2.6], rt60: 0.3}
array: {shape: line, microphones: 2, spacing: 0.12}
sources:
  - {audio: "demo:1", angle: 50, distance: 0.9, level: 0}
  - {audio: "demo:2", angle: 130, distance: 1.1, level: 0}
turns: {longest: 6, overlap: 0.4}
noise: {snr: 25, kind: diffuse}
