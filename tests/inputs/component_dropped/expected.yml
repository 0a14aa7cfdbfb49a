about: A component that is left out is reported with its amount.
finding: "'C6 and heavier', which is not a component.* 0.3%"
