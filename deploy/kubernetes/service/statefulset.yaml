# Replicas: each pod reads the whole topic into a volume of its own. See docs/deployment.md.
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: mergesink
spec:
  serviceName: mergesink-pods
  replicas: 2
  podManagementPolicy: Parallel   # No replica waits for another to catch up. Updates still go one at a time.
  selector:
    matchLabels: {app.kubernetes.io/name: mergesink}
  template:
    metadata:
      labels: {app.kubernetes.io/name: mergesink}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      terminationGracePeriodSeconds: 45   # The pause before the stop, and up to 30 seconds for it.
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        runAsGroup: 65532
        fsGroup: 65532
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile: {type: RuntimeDefault}
      volumes:
        - name: config
          configMap: {name: mergesink}
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {app.kubernetes.io/name: mergesink}
      containers:
        - name: mergesink
          image: mergesink
          ports:
            - {name: mergesink, containerPort: 8123}
          env:
            - {name: KAFKA_BROKERS, value: "kafka:9092"}
            - name: POD_NAME
              valueFrom: {fieldRef: {fieldPath: metadata.name}}
            - name: ADMIN_TOKEN
              valueFrom: {secretKeyRef: {name: mergesink, key: admin-token}}
            - name: READ_TOKEN
              valueFrom: {secretKeyRef: {name: mergesink, key: read-token}}
          volumeMounts:
            - {name: config, mountPath: /etc/mergesink, readOnly: true}
            - {name: data, mountPath: /var/lib/mergesink}
          # A quarter more than memory_limit in pipelines.yaml.
          resources:
            requests: {cpu: "1", memory: 640Mi}
            limits: {memory: 640Mi}
          # Ten minutes to open the store.
          startupProbe:
            httpGet: {path: /healthz, port: mergesink}
            periodSeconds: 2
            timeoutSeconds: 2
            failureThreshold: 300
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
  volumeClaimTemplates:
    - metadata:
        name: data
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 20Gi}
