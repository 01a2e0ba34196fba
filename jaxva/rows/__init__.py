"""What every product resolves to: cash flows, coupons, caplets, options and swaptions, as arrays with a row for each.

Each kind has two forms. `…Rows` holds the terms as a contract states them. Its method `priced` reads today's curves
once, and gives the form that is valued on later dates. Nothing here knows of products or of credit.
"""
