# Compiling, once.


rule kernels:
    """Compile the numerical kernels into their cache once, before jobs that would each do it."""
    output:
        f"{DERIVED}/kernels.json",
    log:
        f"{LOGS}/kernels.log",
    priority: 10
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=700,
        runtime=5,
    params:
        code=code("kernels"),
    script:
        "../scripts/kernels.py"
