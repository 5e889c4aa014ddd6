sources: 2
seed: 0
reference_microphone: 1
scale: reference
synthesis: stft
stft: {fft_size: 4096, hop: 1024, window: hann, band: null}
algorithm:
  name: ilrma
  iterations: 20
  start: {name: fdica, iterations: 15, start: null, initial: null, update: ip2}
  initial: null
  bases: 16
  update: ip2
  pseudo_inverse: false
aligner:
  name: auto
  schedule:
    at: []
    every: null
    end: true
    after_start: true
    threshold: null
    measure: d1
    count: 5
    interval: 5
  passes: 3
  careful: null
evaluate: {filter_length: 512, engine: fast}
pieces: {seconds: null, follow: false}
output: {format: wav, bits: null, name: 'source_{source}', images: false, state: false, filters: false,
  html: false}
