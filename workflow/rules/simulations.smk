
rule simulations:
    input: []
