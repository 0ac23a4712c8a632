# The driver of one grid on the cluster of cluster.yaml. Put the job file and its inputs in a ConfigMap:
#     kubectl create configmap gridgen-job --from-file=job.toml --from-file=system.toml
# and set STORE. A restarted pod resumes.
apiVersion: v1
kind: ConfigMap
metadata:
  name: gridgen-profile
data:
  profile.toml: |
    [cluster]
    kind = "scheduler"
    address = "tls://gridgen-scheduler:8786"
    tls = "/tls"
---
apiVersion: batch/v1
kind: Job
metadata:
  name: gridgen-driver
spec:
  backoffLimit: 10
  template:
    spec:
      restartPolicy: Never
      automountServiceAccountToken: false
      containers:
        - name: driver
          image: gridgen:latest
          command: [sh, -c]
          args:
            - |
              gridgen status "$STORE" >/dev/null
              if [ $? = 2 ]; then
                exec gridgen run /job/job.toml --store "$STORE" --profile /profile/profile.toml
              fi
              exec gridgen resume "$STORE" --job /job/job.toml --profile /profile/profile.toml
          env:
            - { name: STORE, value: "s3://my-bucket/grid.zarr" }
          envFrom:
            - secretRef: { name: gridgen-s3 }
          resources:
            requests: { cpu: "1", memory: 2Gi }
          volumeMounts:
            - { name: tls, mountPath: /tls, readOnly: true }
            - { name: job, mountPath: /job, readOnly: true }
            - { name: profile, mountPath: /profile, readOnly: true }
      volumes:
        - { name: tls, secret: { secretName: gridgen-tls } }
        - { name: job, configMap: { name: gridgen-job } }
        - { name: profile, configMap: { name: gridgen-profile } }
