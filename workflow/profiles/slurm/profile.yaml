# ./run snakemake --profile profiles/slurm
# Needs snakemake-executor-plugin-slurm. Each rule states its own threads, memory and time.
# Name an account or a partition with: --default-resources slurm_account=... slurm_partition=...
executor: slurm
jobs: 100
latency-wait: 60
# The whole paper's jobs take seconds each, so ask for their state sooner than the plugin's 40 seconds.
slurm-init-seconds-before-status-checks: 10
