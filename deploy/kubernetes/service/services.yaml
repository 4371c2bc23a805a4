# Queries go to the replicas that have caught up.
apiVersion: v1
kind: Service
metadata:
  name: mergesink
  labels: {app.kubernetes.io/name: mergesink}
spec:
  selector: {app.kubernetes.io/name: mergesink}
  ports:
    - {name: http, port: 8123, targetPort: mergesink}
---
# A name for each pod, ready or not, for scrapes and backups.
apiVersion: v1
kind: Service
metadata:
  name: mergesink-pods
  labels: {app.kubernetes.io/name: mergesink}
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector: {app.kubernetes.io/name: mergesink}
  ports:
    - {name: http, port: 8123, targetPort: mergesink}
