"""The `A` and `targets` arguments: what each row's label means."""
