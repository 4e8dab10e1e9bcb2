# The same rules on a subset of respondents and few draws. Its numbers are a check of the code, not results.
respondents: 0.25
draws: 10
replications: 10
draws_per_shard: 10
replications_per_shard: 5
