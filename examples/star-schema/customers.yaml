# yaml-language-server: $schema=../../dist/spec.schema.json
# A dimension that counts in timestamps. A version ends at the moment that the next begins, and the last in null.
target: tables/customers
source: data/customers-${load}.csv
scd2:
  keys: [customer_id]
  sequenceBy: changed_at
  except: [changed_at]
  surrogateKey: customer_key
