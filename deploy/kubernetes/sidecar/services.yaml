# Each pod holds only its own events, so there is a name for each and no balancing.
apiVersion: v1
kind: Service
metadata:
  name: mergesink-sidecar
  labels: {app.kubernetes.io/name: mergesink-sidecar}
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector: {app.kubernetes.io/name: mergesink-sidecar}
  ports:
    - {name: http, port: 8123, targetPort: mergesink}
