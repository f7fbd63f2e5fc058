version: v2
plugins:
  - local: protoc-gen-es
    out: src/generated/proto
    opt: [target=ts, json_types=true]
