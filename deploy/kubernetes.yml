# Workers, a clock and the board, for a Kafka that you already run. See docs/deployment.md.
apiVersion: v1
kind: ConfigMap
metadata:
  name: sortie
data:
  SORTIE_BOOTSTRAP_SERVERS: kafka:9092
  SORTIE_PARTITIONS: "12"
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: sortie-processor
spec:
  replicas: 2
  selector:
    matchLabels: &labels
      app.kubernetes.io/name: sortie
      app.kubernetes.io/component: processor
  template:
    metadata:
      labels: *labels
    spec:
      # Else a Service named sortie-metrics would set SORTIE_METRICS_PORT to a URL.
      enableServiceLinks: false
      automountServiceAccountToken: false
      terminationGracePeriodSeconds: 30
      containers:
        - name: processor
          image: sortie:0.3.0
          args: [run, --metrics-host, 0.0.0.0]
          envFrom:
            - configMapRef: {name: sortie}
            - secretRef: {name: sortie, optional: true}
          ports:
            - {name: metrics, containerPort: 9464}
          startupProbe:
            httpGet: {path: /healthz, port: metrics}
            periodSeconds: 2
            failureThreshold: 30
          livenessProbe:
            httpGet: {path: /healthz, port: metrics}
            timeoutSeconds: 5
          readinessProbe:
            httpGet: {path: /readyz, port: metrics}
            periodSeconds: 5
            timeoutSeconds: 5
          resources:
            requests: {cpu: 500m, memory: 256Mi}
            limits: {memory: 2Gi}
          securityContext:
            runAsNonRoot: true
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
            seccompProfile: {type: RuntimeDefault}
---
# Headless, so that Prometheus finds every worker by DNS, even one that is still recovering.
apiVersion: v1
kind: Service
metadata:
  name: sortie-processor
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector:
    app.kubernetes.io/name: sortie
    app.kubernetes.io/component: processor
  ports:
    - {name: metrics, port: 9464, targetPort: metrics}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: sortie-clock
spec:
  replicas: 2 # Repeated ticks change nothing, and with no clock nothing launches.
  selector:
    matchLabels: &labels
      app.kubernetes.io/name: sortie
      app.kubernetes.io/component: clock
  template:
    metadata:
      labels: *labels
    spec:
      enableServiceLinks: false
      automountServiceAccountToken: false
      containers:
        - name: clock
          image: sortie:0.3.0
          args: [clock]
          envFrom:
            - configMapRef: {name: sortie}
            - secretRef: {name: sortie, optional: true}
          resources:
            requests: {cpu: 10m, memory: 64Mi}
            limits: {memory: 256Mi}
          securityContext:
            runAsNonRoot: true
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
            seccompProfile: {type: RuntimeDefault}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: sortie-board
spec:
  replicas: 1 # Each one follows every partition, so any number may run.
  selector:
    matchLabels: &labels
      app.kubernetes.io/name: sortie
      app.kubernetes.io/component: board
  template:
    metadata:
      labels: *labels
    spec:
      enableServiceLinks: false
      automountServiceAccountToken: false
      containers:
        - name: board
          image: sortie:0.3.0
          args: [board, --host, 0.0.0.0]
          envFrom:
            - configMapRef: {name: sortie}
            - secretRef: {name: sortie, optional: true}
          env:
            - name: SORTIE_BOARD_TOKEN
              valueFrom:
                secretKeyRef: {name: sortie-board, key: token}
          ports:
            - {name: http, containerPort: 8080}
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 2
            failureThreshold: 30
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 5
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 5
            timeoutSeconds: 5
          resources:
            requests: {cpu: 100m, memory: 128Mi}
            limits: {memory: 1Gi}
          securityContext:
            runAsNonRoot: true
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
            seccompProfile: {type: RuntimeDefault}
---
apiVersion: v1
kind: Service
metadata:
  name: sortie-board
spec:
  selector:
    app.kubernetes.io/name: sortie
    app.kubernetes.io/component: board
  ports:
    - {name: http, port: 8080, targetPort: http}
