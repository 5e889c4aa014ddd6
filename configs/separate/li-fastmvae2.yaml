# Li, Kameoka and Seki's FastMVAE2 with HBP above 2 kHz, whose inpainter is the same network.
stft: {fft_size: 2048, hop: 1024, window: hamming}
algorithm: {name: fastmvae2, iterations: 60}
aligner:
  name: hbp
  inpainter: network
  bands: [[2000, null]]
  block: 10
  passes: 1
  schedule: {every: 10} # the times in the paper's Table 3 imply about one iteration in ten
