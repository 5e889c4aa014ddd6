# The mean of four separations, whose errors partly cancel, and then both trained post-filters.
ensemble:
  - {frame_scale: 0.5, weight: 0.8}
  - {frame_scale: 1.5}
  # Without the reverberation, short frames suffice. The regression then gives it back to each source.
  - frame_scale: 0.5
    weight: 1.3
    preprocess: [{name: wpe, delay: 2, iterations: 2}]
    postprocess: [regression]
postprocess: [post-filter, spatial-post-filter]
