$schema: https://json-schema.org/draft/2020-12/schema
# A description says what is allowed, and is shown when a value is refused.
type: object
additionalProperties: false
$comment: Braces would turn a folder's name into a Snakemake wildcard.
properties:
  data:
    description: auto, archive or sample.
    enum: [auto, archive, sample]
  raw: &folder
    description: the path of a folder, without braces.
    type: [string, "null"]
    pattern: "^[^{}]+$"
  derived: *folder
  results: *folder
  respondents:
    description: a share above 0 and at most 1.
    type: number
    exclusiveMinimum: 0
    maximum: 1
  draws: &several
    description: a whole number from 2 to 100000.
    type: integer
    minimum: 2
    maximum: 100000
  replications: *several
  seed:
    description: a whole number, 0 or more.
    type: integer
    minimum: 0
  conventions:
    description: >-
      published, corrected, or one or a list of denominator, spill_target, site_groups, shocks,
      employment_units, metro_divisions.
    anyOf:
      - enum: [published, corrected]
      - &correction
        enum: [denominator, spill_target, site_groups, shocks, employment_units, metro_divisions]
      - type: array
        items: *correction
  draws_per_shard: &size
    description: a whole number, 1 or more.
    type: integer
    minimum: 1
  replications_per_shard: *size
  source:
    description: archive or agencies.
    enum: [archive, agencies]
  vintage:
    description: a day such as "2024-02-01" (in quotes, in a YAML file), or latest.
    type: [string, "null"]
    pattern: '^(\d{4}-\d\d-\d\d|latest)$'
  urls:
    description: a mapping from a service's name to its base URL.
    type: object
    additionalProperties:
      type: string
      pattern: "^https?://"
  monthly_lost_days: &table
    description: the path of a table, without braces.
    type: [string, "null"]
    pattern: "^[^{}]+$"
  lost_days_std_errors:
    description: a list of two numbers, 0 or more, in days, such as [1500000, 400000].
    type: [array, "null"]
    minItems: 2
    maxItems: 2
    items:
      # On the command line, Snakemake leaves a list's numbers as text.
      type: [number, string]
      minimum: 0
      maximum: 1.0e+12
      pattern: '^\d{1,12}(\.\d*)?([eE]\+?\d)?$'
  replicate_weights: *table
