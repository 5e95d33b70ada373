# yaml-language-server: $schema=../../dist/spec.schema.json
# A dimension that counts in days. A version ends the day before the next begins, and the last in 9999.
target: tables/products
source:
  path: data/products-${load}.csv
  options:
    schemaHints: price DECIMAL(8,2)
scd2:
  keys: [sku]
  sequenceBy: changed_on
  except: [changed_on]
  hashKey: product_key
  validFrom: start_date
  validTo: end_date
  intervals: closed
  openEnd: 9999-12-31
  flagValues: Active/Expired
