
rule application:
    input: rules.estimates.output, rules.corrections.output, rules.first_stage.output
rule report_page:
    output: touch(f"{RESULTS}/report.html")
