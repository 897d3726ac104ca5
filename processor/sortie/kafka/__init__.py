"""Everything that talks to Kafka: workers, transactions, topics, and a broker to try them on."""
