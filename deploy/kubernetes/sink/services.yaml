# Any instance answers for the whole cluster.
apiVersion: v1
kind: Service
metadata:
  name: mergesink-sink
  labels: {app.kubernetes.io/name: mergesink-sink}
spec:
  selector: {app.kubernetes.io/name: mergesink-sink}
  ports:
    - {name: http, port: 8123, targetPort: mergesink}
---
# Every pod's address, ready or not, for scrapes.
apiVersion: v1
kind: Service
metadata:
  name: mergesink-sink-pods
  labels: {app.kubernetes.io/name: mergesink-sink}
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector: {app.kubernetes.io/name: mergesink-sink}
  ports:
    - {name: http, port: 8123, targetPort: mergesink}
