# Instances that share one Kafka group and write to ClickHouse. They keep nothing on disk. See docs/cluster.md.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: mergesink-sink
spec:
  replicas: 3   # Any beyond the number of partitions only answer queries.
  strategy:
    rollingUpdate: {maxSurge: 1, maxUnavailable: 0}
  selector:
    matchLabels: {app.kubernetes.io/name: mergesink-sink}
  template:
    metadata:
      labels: {app.kubernetes.io/name: mergesink-sink}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      terminationGracePeriodSeconds: 45   # The pause before the stop, and up to 30 seconds for it.
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        runAsGroup: 65532
        seccompProfile: {type: RuntimeDefault}
      volumes:
        - name: config
          configMap: {name: mergesink-sink}
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {app.kubernetes.io/name: mergesink-sink}
      containers:
        - name: mergesink
          image: mergesink
          ports:
            - {name: mergesink, containerPort: 8123}
          env:
            - {name: KAFKA_BROKERS, value: "kafka:9092"}
            - name: ADMIN_TOKEN
              valueFrom: {secretKeyRef: {name: mergesink-sink, key: admin-token}}
            - name: READ_TOKEN
              valueFrom: {secretKeyRef: {name: mergesink-sink, key: read-token}}
            - name: CLICKHOUSE_PASSWORD
              valueFrom: {secretKeyRef: {name: mergesink-sink, key: clickhouse-password}}
          volumeMounts:
            - {name: config, mountPath: /etc/mergesink, readOnly: true}
          # A quarter more than memory_limit in pipelines.yaml.
          resources:
            requests: {cpu: "1", memory: 640Mi}
            limits: {memory: 640Mi}
          startupProbe:
            httpGet: {path: /healthz, port: mergesink}
            periodSeconds: 2
            timeoutSeconds: 2
            failureThreshold: 30
          # Not /readyz: a restart mends neither lag nor a halted pipeline.
          livenessProbe:
            httpGet: {path: /healthz, port: mergesink}
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            httpGet: {path: /readyz, port: mergesink}
            periodSeconds: 5
            timeoutSeconds: 3
          # Time for the Service to stop sending requests before the port closes.
          lifecycle:
            preStop: {sleep: {seconds: 5}}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
