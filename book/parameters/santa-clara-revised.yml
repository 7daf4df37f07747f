# Santa Clara as revised (Bendavid et al. 2020, version 2), with its validation studies pooled.
# Each pair is [tested positive, tested].
sample: [50, 3330]
known_negatives: [16, 3324]
known_positives: [130, 157]
