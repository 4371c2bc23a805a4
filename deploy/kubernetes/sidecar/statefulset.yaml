# An application that posts its events to a mergesink in its own pod. See docs/deployment.md.
# Posted events are in no broker, so the volume is their only copy: an emptyDir would go with the pod.
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: mergesink-sidecar
spec:
  serviceName: mergesink-sidecar
  replicas: 1
  selector:
    matchLabels: {app.kubernetes.io/name: mergesink-sidecar}
  template:
    metadata:
      labels: {app.kubernetes.io/name: mergesink-sidecar}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      terminationGracePeriodSeconds: 60   # Shared: 30 seconds for the application, and then 30 for mergesink.
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        runAsGroup: 65532
        fsGroup: 65532
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile: {type: RuntimeDefault}
      volumes:
        - name: config
          configMap: {name: mergesink-sidecar}
      initContainers:
        - name: mergesink
          image: mergesink
          restartPolicy: Always   # A native sidecar: it starts before the application, and stops after it.
          ports:
            - {name: mergesink, containerPort: 8123}
          env:
            - name: ADMIN_TOKEN
              valueFrom: {secretKeyRef: {name: mergesink-sidecar, key: admin-token}}
            - name: READ_TOKEN
              valueFrom: {secretKeyRef: {name: mergesink-sidecar, key: read-token}}
            - name: WRITE_TOKEN
              valueFrom: {secretKeyRef: {name: mergesink-sidecar, key: write-token}}
          volumeMounts:
            - {name: config, mountPath: /etc/mergesink, readOnly: true}
            - {name: data, mountPath: /var/lib/mergesink}
          # A quarter more than memory_limit in pipelines.yaml.
          resources:
            requests: {cpu: 100m, memory: 160Mi}
            limits: {memory: 160Mi}
          # The application starts once this passes. While this container restarts, the whole pod is
          # unready and leaves its Services until this passes again. There is no readiness probe, so
          # that a running mergesink never takes the application out of them.
          startupProbe:
            httpGet: {path: /readyz, port: mergesink}
            periodSeconds: 2
            timeoutSeconds: 2
            failureThreshold: 300
          # Not /readyz: a restart mends neither lag nor a halted pipeline.
          livenessProbe:
            httpGet: {path: /healthz, port: mergesink}
            timeoutSeconds: 5
            failureThreshold: 6
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
      containers:
        # Put your application here. This one posts an event a second.
        - name: app
          image: curlimages/curl:8.16.0
          command:
            - sh
            - -c
            - |
              trap 'exit 0' TERM
              while sleep 1; do
                curl -sS --fail-with-body --max-time 10 --oauth2-bearer "$WRITE_TOKEN" "$EVENTS_URL" \
                  -d "{\"ts\":`date +%s`,\"site\":1,\"kind\":\"view\"}"
              done
          env:
            - {name: EVENTS_URL, value: "http://127.0.0.1:8123/v1/pipelines/clicks/events"}
            - name: WRITE_TOKEN
              valueFrom: {secretKeyRef: {name: mergesink-sidecar, key: write-token}}
          resources:
            requests: {cpu: 10m, memory: 32Mi}
            limits: {memory: 32Mi}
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
          requests: {storage: 5Gi}
