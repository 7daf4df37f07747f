# An invented survey, unlike Santa Clara in every count and in the level.
sample: [46, 200]
known_negatives: [3, 90]
known_positives: [44, 50]
confidence_level: 0.9
resolution: quick
