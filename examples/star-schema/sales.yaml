# yaml-language-server: $schema=../../dist/spec.schema.json
# The facts. A sale to a customer who is not known yet gets the key -1. One of an unknown product fails the load.
target: tables/sales
source:
  path: data/sales-${load}.csv
  lookup:
    - table: tables/customers
      on: [customer_id]
      validAt: sold_at
      select: [customer_key]
      default: { customer_key: -1 }
    - table: tables/products
      on: [sku]
      validAt: sold_at
      select: [product_key, { amount: quantity * price }]
merge:
  on: source.sale_id = target.sale_id
  whenMatched:
    - update: all
  whenNotMatched:
    - insert: all
  skipUnchanged: true
