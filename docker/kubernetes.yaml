# The API and workers, on a PostgreSQL and a bucket of your own. docs/deployment.md has the two
# secrets that these need. Set the image to where you have pushed it.
apiVersion: v1
kind: ConfigMap
metadata:
  name: eigend
data:
  EIGEND_API_KEYS_FILE: /keys/keys
  # Three quarters of a worker's limit below, which is what it takes.
  EIGEND_MAX_JOB_MEMORY: 12GiB
---
apiVersion: v1
kind: Service
metadata:
  name: eigend-api
spec:
  selector: {app: eigend, role: api}
  ports:
    - {name: http, port: 80, targetPort: http}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: eigend-api
spec:
  replicas: 2
  strategy: {type: Recreate}
  selector:
    matchLabels: {app: eigend, role: api}
  template:
    metadata:
      labels: {app: eigend, role: api}
    spec:
      enableServiceLinks: false
      automountServiceAccountToken: false
      securityContext: {runAsNonRoot: true, fsGroup: 10001}
      containers:
        - name: eigend
          image: eigend
          args: [serve, --workers, "0"]
          envFrom:
            - configMapRef: {name: eigend}
            - secretRef: {name: eigend-storage}
          ports:
            - {name: http, containerPort: 8080}
          resources:
            limits: {cpu: "1", memory: 8Gi}
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 2
            failureThreshold: 300
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 5
          # Not /readyz: an outage of the shared store would take every pod away, and its 503s too.
          readinessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 5
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: data, mountPath: /data}
            - {name: keys, mountPath: /keys, readOnly: true}
      volumes:
        - {name: data, emptyDir: {}}
        - {name: keys, secret: {secretName: eigend-keys}}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: eigend-worker
spec:
  replicas: 2
  strategy: {type: Recreate}
  selector:
    matchLabels: {app: eigend, role: worker}
  template:
    metadata:
      labels: {app: eigend, role: worker}
    spec:
      enableServiceLinks: false
      automountServiceAccountToken: false
      securityContext: {runAsNonRoot: true, fsGroup: 10001}
      containers:
        - name: eigend
          image: eigend
          args: [worker]
          envFrom:
            - configMapRef: {name: eigend}
            - secretRef: {name: eigend-storage}
          ports:
            - {name: http, containerPort: 8080}
          resources:
            limits: {cpu: "4", memory: 16Gi}
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 2
            failureThreshold: 300
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 5
          # Not /readyz: an outage of the shared store would take every pod away, and its 503s too.
          readinessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 5
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: data, mountPath: /data}
            - {name: keys, mountPath: /keys, readOnly: true}
      volumes:
        - {name: data, emptyDir: {}}
        - {name: keys, secret: {secretName: eigend-keys}}
