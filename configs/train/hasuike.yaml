# Hasuike's deep solver as published: 268 million weights, 1000 epochs of 300 patterns.
name: deep
band: null
centred: false
width: 4096
context: 13
fft_size: 2048
block: 16
patterns: 300
batch: 8
steps: 37500
learning_rate: 1.0e-4
