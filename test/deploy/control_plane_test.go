//go:build deploy

package deploy

import (
	"bytes"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/mergesink/mergesink/internal/testkit/child"
)

// startTimeout is far above what a control plane takes to start on a busy machine.
const startTimeout = 2 * time.Minute

const kubeconfig = `{apiVersion: v1, kind: Config, current-context: test,
clusters: [{name: test, cluster: {server: "https://127.0.0.1:%d", certificate-authority: %q}}],
users: [{name: test, user: {token: %s}}],
contexts: [{name: test, context: {cluster: test, user: test}}]}`

// controlPlane is Kubernetes without nodes, on loopback: pods are admitted, and never run.
type controlPlane struct {
	kubectl     tool
	controllers *child.Process
}

func startControlPlane(t *testing.T) controlPlane {
	store, peers := fmt.Sprint("http://127.0.0.1:", freePort(t)), fmt.Sprint("http://127.0.0.1:", freePort(t))
	serve(t, conda(t, "etcd"), "--data-dir", filepath.Join(t.TempDir(), "etcd"), "--listen-client-urls", store, "--advertise-client-urls", store,
		"--listen-peer-urls", peers, "--initial-advertise-peer-urls", peers, "--initial-cluster", "default="+peers)

	port, token, certificates, key := freePort(t), rand.Text(), t.TempDir(), signingKey(t)
	api := serve(t, conda(t, "kube-apiserver"), "--etcd-servers", store, "--cert-dir", certificates,
		"--bind-address", "127.0.0.1", "--advertise-address", "127.0.0.1", "--secure-port", fmt.Sprint(port),
		"--endpoint-reconciler-type", "none", // Any other reconciler refuses a loopback address.
		"--service-cluster-ip-range", "10.0.0.0/24", "--token-auth-file", write(t, "tokens.csv", token+",test,test,system:masters\n"),
		"--authorization-mode", "RBAC", "--service-account-issuer", "https://127.0.0.1",
		"--service-account-key-file", key, "--service-account-signing-key-file", key)

	config := write(t, "kubeconfig", fmt.Sprintf(kubeconfig, port, filepath.Join(certificates, "apiserver.crt"), token))
	kubectl := conda(t, "kubectl").with("--kubeconfig", config, "--warnings-as-errors")
	check(t, api.Await(startTimeout, func() bool { return kubectl.command(t, "get", "--raw", "/readyz").Run() == nil }))
	return controlPlane{kubectl, serve(t, conda(t, "kube-controller-manager"), "--kubeconfig", config, "--secure-port", "0",
		"--leader-elect=false", "--controllers", "serviceaccount,deployment,replicaset,statefulset")}
}

func freePort(t *testing.T) int {
	port, err := child.FreePort()
	check(t, err)
	return port
}

func signingKey(t *testing.T) string {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	check(t, err)
	der, err := x509.MarshalECPrivateKey(key)
	check(t, err)
	return write(t, "key.pem", string(pem.EncodeToMemory(&pem.Block{Type: "EC PRIVATE KEY", Bytes: der})))
}

// serve runs a server until the test ends, and shows the end of its log if the test failed.
func serve(t *testing.T, server tool, args ...string) *child.Process {
	var log bytes.Buffer
	cmd := server.command(t, args...)
	cmd.Stdout, cmd.Stderr = &log, &log
	process, err := child.Start(cmd)
	check(t, err)
	t.Cleanup(func() {
		if process.Kill(); t.Failed() {
			t.Logf("%s logged:\n%s", server[len(server)-1], log.Bytes()[max(0, log.Len()-2<<10):])
		}
	})
	return process
}

// restricted creates a namespace of that Pod Security Standard, and returns kubectl for it.
func (c controlPlane) restricted(t *testing.T, name string) tool {
	const namespace = `apiVersion: v1
kind: Namespace
metadata: {name: %s, labels: {pod-security.kubernetes.io/enforce: restricted, pod-security.kubernetes.io/warn: restricted}}`
	output(t, c.kubectl.command(t, "create", "--filename", write(t, "namespace.yaml", fmt.Sprintf(namespace, name))))
	return c.kubectl.with("--namespace", name)
}

func TestKubernetesAdmitsThePods(t *testing.T) {
	t.Parallel()
	c := startControlPlane(t)
	for _, dir := range kustomizations(t) {
		t.Run(filepath.Base(dir), func(t *testing.T) {
			t.Parallel()
			kubectl := c.restricted(t, filepath.Base(dir))
			built := output(t, conda(t, "kustomize").command(t, "build", dir))
			equal(t, "the number of renamed images", strings.Count(built, "image: registry.example.com/mergesink:"), 1)
			validate(t, kubectl.with("create", "--dry-run=server", "--filename"), "all.yaml", built,
				flaw{"livenessProbe", "lifenessProbe", "unknown field"},
				flaw{"port: 8123", "port: 81230", "between 1 and 65535"},
				flaw{"allowPrivilegeEscalation: false", "allowPrivilegeEscalation: true", "would violate PodSecurity"})

			// A workload's template is checked only in part. Its pods are checked in full, as a controller creates them.
			output(t, kubectl.command(t, "apply", "--kustomize", dir))
			admitted := func() bool { return output(t, kubectl.command(t, "get", "pods", "--output", "name")) != "" }
			if err := c.controllers.Await(startTimeout, admitted); err != nil {
				t.Fatalf("no pod was admitted: %v\n%s", err, output(t, kubectl.command(t, "get", "events")))
			}
			kubectl.refuses(t, "is forbidden: violates PodSecurity", "run", "plain", "--image", "mergesink")
		})
	}
}
