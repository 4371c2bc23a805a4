package connect

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
)

// fakeAWS imitates STS, a container's endpoint and the metadata service, whose sessions it counts.
// Its refusals quote a secret.
func fakeAWS(t *testing.T, sessions *atomic.Int32) string {
	mux := http.NewServeMux()
	serve := func(pattern, reply string, allowed func(*http.Request) bool) {
		mux.HandleFunc(pattern, func(w http.ResponseWriter, r *http.Request) {
			if !allowed(r) {
				http.Error(w, "<ErrorResponse><Error><Code>AccessDenied</Code><Message>s3cr3t</Message></Error></ErrorResponse>", http.StatusForbidden)
				return
			}
			w.Header().Set("X-Aws-Ec2-Metadata-Token-Ttl-Seconds", "60")
			fmt.Fprint(w, reply)
		})
	}
	const keys = `{"Code":"Success","AccessKeyId":%q,"SecretAccessKey":"s3cr3t","Token":"t","Expiration":"2100-01-01T00:00:00Z"}`
	const role = `<%[1]sResponse xmlns="https://sts.amazonaws.com/doc/2011-06-15/"><%[1]sResult><Credentials>
<AccessKeyId>%[2]s</AccessKeyId><SecretAccessKey>s3cr3t</SecretAccessKey><SessionToken>t</SessionToken><Expiration>2100-01-01T00:00:00Z</Expiration>
</Credentials></%[1]sResult></%[1]sResponse>`
	serve("POST /sts", fmt.Sprintf(role, "AssumeRoleWithWebIdentity", "web"), func(r *http.Request) bool {
		return r.FormValue("WebIdentityToken") == "s3cr3t" && r.FormValue("RoleArn") == "reader" && r.FormValue("RoleSessionName") == "mergesink"
	})
	serve("POST /assume", fmt.Sprintf(role, "AssumeRole", "assumed"), func(r *http.Request) bool {
		return strings.Contains(r.Header.Get("Authorization"), "Credential=work/")
	})
	serve("GET /container", fmt.Sprintf(keys, "container"), func(r *http.Request) bool { return r.Header.Get("Authorization") == "s3cr3t" })
	serve("GET /garbled", `{"Expiration":"s3cr3t"}`, func(*http.Request) bool { return true })
	inSession := func(r *http.Request) bool { return r.Header.Get("X-aws-ec2-metadata-token") == "session" }
	serve("PUT /latest/api/token", "session", func(*http.Request) bool { return sessions.Add(1) > 0 })
	serve("GET /latest/meta-data/iam/security-credentials/{$}", "role", inSession)
	serve("GET /latest/meta-data/iam/security-credentials/role", fmt.Sprintf(keys, "instance"), inSession)
	mux.Handle("/moved", http.RedirectHandler("/container", http.StatusTemporaryRedirect))
	server := httptest.NewServer(mux)
	t.Cleanup(server.Close)
	return server.URL
}

// isolateAWS hides this machine's AWS settings, and points every service of the SDK at the mock.
func isolateAWS(t *testing.T, mock string) {
	for _, pair := range os.Environ() {
		if name, _, _ := strings.Cut(pair, "="); strings.HasPrefix(name, "AWS_") {
			t.Setenv(name, "") // This has the variable restored after the test.
			os.Unsetenv(name)
		}
	}
	t.Setenv("HOME", t.TempDir())
	for _, service := range []string{"", "_STS", "_SSO", "_SSO_OIDC", "_SIGNIN"} {
		t.Setenv("AWS_ENDPOINT_URL"+service, mock+"/sts")
	}
	t.Setenv("AWS_EC2_METADATA_SERVICE_ENDPOINT", mock)
}

func TestAWSCredentials(t *testing.T) {
	var sessions atomic.Int32
	mock, dir := fakeAWS(t, &sessions), t.TempDir()
	const rest = "aws_secret_access_key=s3cr3t\r\naws_session_token=t\r\n"
	for name, text := range map[string]string{
		"token":  "s3cr3t\n",
		"shared": "[default]\r\naws_access_key_id = file # mine\r\n" + rest + "[ work ]\n; aws_access_key_id=old\nAWS_ACCESS_KEY_ID=work\n" + rest,
		"marked": "\ufeff[default]\naws_access_key_id=file\n" + rest,
		"half":   "[default]\naws_secret_access_key=s3cr3t\n",
		"config": "[default]\nrole_arn=r\nsource_profile=work\n[profile role]\nrole_arn=r\nsource_profile=work\n[profile program]\ncredential_process=echo s3cr3t\n",
	} {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	const (
		keys      = " AWS_ACCESS_KEY_ID=env AWS_SECRET_ACCESS_KEY=s3cr3t AWS_SESSION_TOKEN=t"
		web       = " AWS_WEB_IDENTITY_TOKEN_FILE=$DIR/token AWS_ROLE_ARN=reader"
		file      = " AWS_SHARED_CREDENTIALS_FILE=$DIR/shared AWS_CONFIG_FILE=$DIR/config"
		container = " AWS_CONTAINER_CREDENTIALS_FULL_URI=$MOCK/container AWS_CONTAINER_AUTHORIZATION_TOKEN_FILE=$DIR/token"
	)
	for _, c := range []struct {
		AWS
		variables string
		// want is the key's ID, or a part of the error if it has a space.
		want string
	}{
		{AWS{}, keys + web + file + container, "env"},
		{AWS{}, keys + " AWS_PROFILE=absent", "env"},
		{AWS{}, web + file + container + " AWS_PROFILE=absent", "web"},
		{AWS{}, web + " AWS_REGION=eu-west-1 AWS_ENDPOINT_URL=$MOCK/wrong AWS_ENDPOINT_URL_STS=$MOCK/sts", "web"},
		{AWS{}, file + container, "file"},
		{AWS{}, file + " AWS_PROFILE=work", "work"},
		{AWS{Profile: "work"}, keys + file, "work"},
		{AWS{Profile: "role"}, keys + file + " AWS_ENDPOINT_URL_STS=$MOCK/assume", "assumed"},
		{AWS{Profile: "role"}, file + " AWS_ENDPOINT_URL=$MOCK/assume AWS_ENDPOINT_URL_STS=", "assumed"},
		{AWS{}, web + " AWS_ENDPOINT_URL_STS=", "web"},
		{AWS{InstanceMetadata: true}, container, "container"},
		{AWS{}, "AWS_CONTAINER_CREDENTIALS_FULL_URI=$MOCK/container AWS_CONTAINER_AUTHORIZATION_TOKEN=s3cr3t", "container"},
		{AWS{InstanceMetadata: true}, "", "instance"},
		{AWS{InstanceMetadata: true}, "AWS_EC2_METADATA_DISABLED=true", "unset that variable"},
		{AWS{}, "AWS_DEFAULTS_MODE=auto", "there are no AWS credentials"},
		{AWS{}, "AWS_SECRET_ACCESS_KEY=s3cr3t" + file, "is missing"},
		{AWS{}, web + "-not" + file, "HTTP 403 (AccessDenied)"},
		{AWS{}, "AWS_WEB_IDENTITY_TOKEN_FILE=$DIR/token", "AWS_ROLE_ARN is not set"},
		{AWS{}, web + " AWS_WEB_IDENTITY_TOKEN_FILE=$DIR/absent", "no such file"},
		{AWS{Profile: "absent"}, file, "no such profile"},
		{AWS{Profile: "role"}, file, `AWS answered "AccessDenied"`},
		{AWS{Profile: "program"}, file, "credential_process failed"},
		{AWS{}, container + " AWS_SHARED_CREDENTIALS_FILE=$DIR", "is a directory"},
		{AWS{}, container + " AWS_SHARED_CREDENTIALS_FILE=$DIR/marked", "byte order mark"},
		{AWS{}, container + " AWS_SHARED_CREDENTIALS_FILE=$DIR/half", "partial credentials"},
		{AWS{}, container + " AWS_CONTAINER_CREDENTIALS_FULL_URI=$MOCK/moved", "HTTP 307"},
		{AWS{}, container + " AWS_CONTAINER_CREDENTIALS_FULL_URI=$MOCK/garbled", "container's endpoint: the answer holds no credentials"},
	} {
		t.Run(c.want, func(t *testing.T) {
			isolateAWS(t, mock)
			for pair := range strings.FieldsSeq(c.variables) {
				name, value, _ := strings.Cut(pair, "=")
				t.Setenv(name, strings.NewReplacer("$DIR", dir, "$MOCK", mock).Replace(value))
			}
			auth, err := c.Credentials()(t.Context())
			if !strings.Contains(c.want, " ") {
				if err != nil || auth.AccessKey != c.want || auth.SecretKey != "s3cr3t" || auth.SessionToken != "t" {
					t.Errorf("got %+v, %v", auth, err)
				}
			} else if err == nil || !strings.Contains(err.Error(), c.want) || strings.Contains(err.Error(), "s3cr3t") {
				t.Errorf("got %+v, %v", auth, err)
			}
		})
	}
	if sessions.Load() != 1 {
		t.Errorf("the metadata service was asked %d times, want only when it is allowed and needed", sessions.Load())
	}
}
