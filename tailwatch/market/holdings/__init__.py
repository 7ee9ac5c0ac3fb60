"""Read holdings as brokers, custodians and fund sponsors export them."""
