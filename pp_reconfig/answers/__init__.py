"""What every switching study does around its search: options, rules, rows, screens, audit and verification."""
