# What commit 7a32fa6 offered. Later releases keep all of it.
flags:
  separate: --output -o --reference -r --join --quiet -q --config -c --algorithm -a --aligner --sources -n --iterations
    --fft-size --seed --piece-seconds --follow --set --format --bits --template --reference-microphone --images
    --save-state --save-filters --html --jobs -j --resume --dry-run --shard --scheduler
  align: --output -o --mixture --reference -r --quiet -q --config -c --aligner --fft-size --set --axes --rate --key
    --format --bits --template --reference-microphone --images --html --jobs -j
  evaluate: --estimate -e --reference -r --mixture --csv --min-sdri --quiet -q --images --reference-microphone --filter-length
    --engine --window --hop --perceptual --filters --compensate-lag --jobs -j
  simulate-room: --output -o --seed --set --picture --no-picture --quiet -q --jobs -j --shard
  benchmark: --output -o --baseline --tolerance --set --plots --no-plots --quiet -q --jobs -j --resume --fresh --dry-run
    --shard --scheduler
  train: --output -o --config -c --steps --seed --set --minutes --quiet -q
  methods: ''
  demo: --output -o --html
presets:
  separate: best fast hasuike li-fastmvae2 li-ilrma mallis tachioka-ilrma tachioka-mnmf wang
  scenes: li mallis random-talkers tachioka three-talkers two-talkers wang
  benchmarks: learned li-fastmvae2 li mallis sisec tachioka wang
  train: hasuike
settings: sources seed reference_microphone scale synthesis stft.fft_size stft.hop stft.window stft.band evaluate.filter_length
  evaluate.engine pieces.seconds pieces.follow output.format output.bits output.name output.images output.state
  output.filters output.html
methods:
  Algorithm:
    auxiva: iterations start initial model update
    ilrma: iterations start initial bases update pseudo_inverse
    fdica: iterations start initial update
    infomax: iterations start initial step_size
    fastica: iterations start initial smoothing
    robustica: iterations start initial orthogonalisation
    mnmf: iterations start bases hold
    fastmnmf: iterations start bases initial update
    fca: iterations start
    cacgmm: iterations start priors
    fastmvae2: iterations start initial update weights
  Aligner:
    auto: schedule passes careful
    none: schedule
    oracle: schedule
    music-pk: schedule spacing positions directions band weight loading passes veto
    music-cs: schedule spacing positions directions band weight loading passes veto
    music-se: schedule spacing positions directions band weight loading passes veto
    music-or: schedule spacing positions directions band weight loading passes veto
    music-kld: schedule spacing positions directions band weight loading passes veto
    music-dpd: schedule spacing positions directions band weight loading passes veto gamma
    murata: schedule
    sawada: schedule passes
    power-ratio: schedule
    lrj: schedule passes exhaustive
    reduced-lrj: schedule passes
    doa: schedule spacing positions directions passes
    hbp: schedule bands block inpainter weights
    deep: schedule weights
    deep-subband: schedule weights
    learned: schedule weights
  Recipe:
    deep: steps batch learning_rate seed sources fft_size context width block patterns band
    deep-subband: steps batch learning_rate seed sources fft_size context width reach
    fastmvae2: steps batch learning_rate seed fft_size width latent
    learned: steps batch learning_rate seed rooms width detail
keywords: mixture rate sources algorithm aligner iterations fft_size seed images config references
