# The whole paper, at the paper's size. README.md in this folder explains each key.
data: auto
raw: data/raw
derived: null
results: null

respondents: 1
draws: 200
replications: 1000
seed: 2024
conventions: published

draws_per_shard: 100
replications_per_shard: 40

source: archive
vintage: null
urls: {}

monthly_lost_days: null
lost_days_std_errors: null
replicate_weights: null
