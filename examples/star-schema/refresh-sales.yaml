# yaml-language-server: $schema=../../dist/spec.schema.json
# After a late version in a dimension: looks the stored facts up again, and updates those whose version is now another.
target: tables/sales
source:
  path: tables/sales
  select: [sale_id]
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
    - update: { customer_key: source.customer_key, product_key: source.product_key, amount: source.amount }
  skipUnchanged: true
