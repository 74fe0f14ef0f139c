"""The report's sections. Each function turns runs into a `Section`, empty if it has nothing to say."""
