$schema: https://json-schema.org/draft/2020-12/schema
description: The keys of config.yaml, which explains them. The defaults are the paper's.

$defs:
  count: &count { type: integer, minimum: 1 }
  seed: &seed { type: integer, minimum: 0 }
  # `processes` stands for an enum: the built-in methods that have the abilities listed, and the
  # `baselines`. `own` is the other choice. Where `object` is a type, own code may come as
  # {use, label, inputs} and its parameters.
  own: &own { pattern: '\.[pP][yY]:[^\W\d]\w*$' }
  method: &method { type: [string, object], processes: [], baselines: [householder], own: *own }
  precision: &precision { type: string, enum: [uniform, mixed] }
  sweep: &sweep
    m: { type: array, minItems: 1, items: *count, default: [300] }
    method: { type: array, minItems: 1, items: *method, default: [cgs, mgs, cgs2, rgs] }
    sketch:
      type: array
      minItems: 1
      items:
        type: [string, object]
        anyOf: [{ enum: [srht, gaussian, rademacher, sparse-sign] }, *own]
      default: [srht]
    sketch_size: { type: array, minItems: 1, items: *count, default: [1500, 5000] }
    precision: { type: array, minItems: 1, items: *precision, default: [uniform, mixed] }
    seed: { type: array, minItems: 1, items: *seed, default: [0] }
    dtype: &dtypes
      type: array
      minItems: 1
      items: { type: string, enum: [float32, float64] }
      default: [float32]
    least_squares:
      type: array
      minItems: 1
      items: { type: string, enum: [householder, richardson, mgs] }
      default: [householder]

type: object
additionalProperties: false
properties:
  figure1:
    type: object
    additionalProperties: false
    properties:
      <<: *sweep
      matrix: { type: [string, object], default: synthetic }
      n: { type: array, minItems: 1, items: *count, default: [1000000] }
  figure2:
    type: object
    additionalProperties: false
    properties:
      <<: *sweep
      n: { type: array, minItems: 1, items: *count, default: [401301] }
      parameter_seed: { <<: *seed, default: 0 }
      varied_layers: { type: string, enum: [inner, outer], default: inner }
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
      rhs: { type: string, default: ones }
      solver:
        type: array
        minItems: 1
        items: { type: string, enum: [auto, hessenberg, sketched, exact] }
        default: [auto]
      method:
        type: array
        minItems: 1
        items: { type: [string, object], processes: [serves_arnoldi], own: *own }
        default: [cgs, mgs, cgs2, rgs]
      precision: { type: array, minItems: 1, items: *precision, default: [uniform] }
  figure4:
    type: object
    additionalProperties: false
    properties:
      extra_method: { type: array, items: *method, default: [block-rgs] }
      repeats: { <<: *count, default: 3 }
  precision:
    type: object
    additionalProperties: false
    properties:
      n: { type: array, minItems: 1, items: *count, default: [1000, 3000, 10000, 30000, 100000, 300000, 1000000] }
      m: { <<: *count, default: 20 }
      dtype:
        <<: *dtypes
        items: { type: string, enum: [bfloat16, float16, float32] }
        default: [bfloat16, float16, float32]
      sketch_size: { <<: *count, default: 400 }
      seed: { type: array, minItems: 1, items: *seed, default: [0, 1, 2] }
  survey:
    type: object
    additionalProperties: false
    properties:
      matrix:
        type: array
        minItems: 1
        items: { type: string }
        default: [PARSEC/Si2, PARSEC/SiH4, PARSEC/Si10H16, PARSEC/Si5H12, HB/sherman5, HB/orsreg_1,
          HB/1138_bus, HB/young1c, Hamm/memplus, Averous/epb3]
      seed: { type: array, minItems: 1, items: *seed, default: [0, 1, 2, 3, 4] }
  stability:
    type: object
    additionalProperties: false
    properties:
      <<: *sweep
      matrix:
        type: array
        minItems: 1
        items: { type: [string, object], anyOf: [{ enum: [graded, laeuchli, monomial, glued] }, *own] }
        default: [graded, laeuchli, monomial, glued]
      n: { <<: *count, default: 1000 }
      m: { type: integer, minimum: 2, default: 32 }
      points: { type: integer, minimum: 2, default: 19 }
      dtype: { <<: *dtypes, default: [float32, float64] }
      method:
        type: array
        items: *method
        default: [cgs, mgs, cgs2, cgs-gram, householder, rgs, block-rgs, cholqr2, shifted-cholqr3,
          rand-cholqr, rand-cholqr2, bcgs-pip+, rhqr, rgs-l2c]
      include_own: { type: boolean, default: true }
      sketch_size: { type: array, minItems: 1, items: *count, default: [400] }
      precision: { type: array, minItems: 1, items: *precision, default: [mixed] }
  epsilon: { type: number, exclusiveMinimum: 0, exclusiveMaximum: 1, default: 0.05 }
