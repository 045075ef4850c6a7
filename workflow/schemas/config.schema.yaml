$schema: https://json-schema.org/draft/2020-12/schema
description: The keys of config.yaml, which explains them. The defaults are the paper's.

$defs:
  count: &count { type: integer, minimum: 1 }
  seed: &seed { type: integer, minimum: 0 }
  # `processes` stands for an enum: those in randgs's table that have the abilities listed.
  method: &method { type: string, processes: [] }
  precision: &precision { type: string, enum: [uniform, mixed] }
  sweep: &sweep
    m: { type: array, minItems: 1, items: *count, default: [300] }
    method: { type: array, minItems: 1, items: *method, default: [cgs, mgs, cgs2, rgs] }
    sketch:
      type: array
      minItems: 1
      items: { type: string, enum: [srht, gaussian, rademacher, sparse-sign] }
      default: [srht]
    sketch_size: { type: array, minItems: 1, items: *count, default: [1500, 5000] }
    precision: { type: array, minItems: 1, items: *precision, default: [uniform, mixed] }
    seed: { type: array, minItems: 1, items: *seed, default: [0] }

type: object
additionalProperties: false
properties:
  figure1:
    type: object
    additionalProperties: false
    properties:
      <<: *sweep
      matrix: { type: string, default: synthetic }
      n: { type: array, minItems: 1, items: *count, default: [1000000] }
  figure2:
    type: object
    additionalProperties: false
    properties:
      <<: *sweep
      n: { type: array, minItems: 1, items: *count, default: [401301] }
      parameter_seed: { <<: *seed, default: 0 }
  figure3:
    type: object
    additionalProperties: false
    properties:
      <<: *sweep
      matrix: { type: string, default: PARSEC/SiO2 }
      allow_stand_in: { type: boolean, default: true }
      n: { type: array, minItems: 1, items: *count, default: [155331] }
      m: { type: array, minItems: 1, items: *count, default: [200] }
      preconditioner: { type: string, enum: [ilu0, none], default: ilu0 }
      method:
        type: array
        minItems: 1
        items: { type: string, processes: [serves_arnoldi] }
        default: [cgs, mgs, cgs2, rgs]
      precision: { type: array, minItems: 1, items: *precision, default: [uniform] }
  figure4:
    type: object
    additionalProperties: false
    properties:
      extra_method: { type: array, items: *method, default: [block-rgs] }
  epsilon: { type: number, exclusiveMinimum: 0, exclusiveMaximum: 1, default: 0.05 }
