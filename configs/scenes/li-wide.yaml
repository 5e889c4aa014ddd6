# For Li's experiment: 18 talkers from $BSS_DATA around a circle of 18 microphones, 2 m across, in a dry room.
count: 10
seconds: 10
repeat: true
least_angle: 4
room: {size: [6, 5, 3], reflection: 0.2}
array: {shape: circle, microphones: 18, radius: 1}
sources:
  # The start leaves utterances of unequal length.
  - {audio: $BSS_DATA/speech/test, start: 4..11, angle: 0..360, distance: 1.5..2.3, level: 0, copies: 18}
