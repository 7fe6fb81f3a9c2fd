# Shares the settings and the secret of pcid-monitor.yaml. Set its targets there, and add the key grafana-token.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: pcid-notify
spec:
  replicas: 1  # More would each write a digest of their own.
  selector:
    matchLabels: {app.kubernetes.io/name: pcid-notify}
  template:
    metadata:
      labels: {app.kubernetes.io/name: pcid-notify}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      terminationGracePeriodSeconds: 35
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: notify
          image: pcid-monitor:0.3.0
          args: [notify, --config, /etc/pcid-monitor/settings.yaml]
          ports:
            - {name: http, containerPort: 9465}
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 2
            failureThreshold: 60
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 15
            timeoutSeconds: 5
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            timeoutSeconds: 5
          resources:
            requests: {cpu: 50m, memory: 256Mi}
            limits: {memory: 512Mi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: settings, mountPath: /etc/pcid-monitor, readOnly: true}
            - {name: secrets, mountPath: /run/secrets/pcid-monitor, readOnly: true}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - {name: settings, configMap: {name: pcid-monitor}}
        - {name: secrets, secret: {secretName: pcid-monitor, defaultMode: 0440}}
        - {name: tmp, emptyDir: {sizeLimit: 64Mi}}
