package debezium

const KeptSchemas = keptSchemas
