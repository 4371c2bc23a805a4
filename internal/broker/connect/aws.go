package connect

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"strings"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/config"
	"github.com/aws/aws-sdk-go-v2/credentials/ec2rolecreds"
	"github.com/aws/aws-sdk-go-v2/credentials/endpointcreds"
	"github.com/aws/aws-sdk-go-v2/credentials/stscreds"
	"github.com/aws/aws-sdk-go-v2/feature/ec2/imds"
	"github.com/aws/aws-sdk-go-v2/service/sts"
	"github.com/aws/smithy-go/logging"
	iam "github.com/twmb/franz-go/pkg/sasl/aws"
)

// globalRegion selects sts.amazonaws.com where no region is set.
const globalRegion = "aws-global"

// AWS finds credentials with AWS's SDK, which reads the environment of the process.
type AWS struct {
	// Profile, if set, names a profile of the shared files, which then wins over the environment.
	Profile string
	// InstanceMetadata allows EC2's metadata service as the last resort.
	InstanceMetadata bool
}

// Credentials returns a source of valid credentials, which is safe for concurrent use.
// Keys that do not expire are looked up at each login, so that a rotated file needs no restart.
func (a AWS) Credentials() func(context.Context) (iam.Auth, error) {
	return renewing(func(ctx context.Context) (iam.Auth, time.Time, error) {
		keys, place, err := a.find(ctx)
		if err == nil && !keys.HasKeys() {
			err = errors.New("the key's ID or its secret is missing")
		}
		if err != nil && !errors.Is(err, errNoAWSCredentials) {
			err = fmt.Errorf("cannot get AWS credentials from %s: %w", place, err)
		}
		return iam.Auth{AccessKey: keys.AccessKeyID, SecretKey: keys.SecretAccessKey, SessionToken: keys.SessionToken, UserAgent: "mergesink"}, keys.Expires, err
	})
}

// find returns the credentials from the first place that is set up, and that place's name. It checks
// the environment and the credentials file itself. The SDK's chain would skip an incomplete key or an
// unreadable file, and so log in under another identity.
func (a AWS) find(ctx context.Context) (keys aws.Credentials, place string, err error) {
	env, err := config.NewEnvConfig()
	switch {
	case err != nil:
		return keys, "the environment", err
	case a.Profile != "":
	case os.Getenv("AWS_ACCESS_KEY_ID") != "" || os.Getenv("AWS_SECRET_ACCESS_KEY") != "":
		return env.Credentials, "AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY", nil
	case env.WebIdentityTokenFilePath != "":
		keys, err = fromWebIdentity(ctx, env)
		return keys, "the web identity in AWS_WEB_IDENTITY_TOKEN_FILE", err
	}
	profile := cmp.Or(a.Profile, env.SharedConfigProfile, config.DefaultSharedConfigProfile)
	place = fmt.Sprintf("profile %q of the shared files", profile)
	keys, err = fromCredentialsFile(ctx, credentialsFile(env), profile)
	if err != nil || keys.HasKeys() {
		return keys, place, err
	}
	chain, err := config.LoadDefaultConfig(ctx, a.chainOptions(env)...)
	switch {
	case isA[config.SharedConfigProfileNotExistError](err):
		return keys, place, errors.New("there is no such profile; add it with its keys, or name another")
	case err != nil:
		return keys, place + ", or the container's endpoint", err
	case aws.IsCredentialsProvider(chain.Credentials, (*endpointcreds.Provider)(nil)):
		place = "the container's endpoint"
	case aws.IsCredentialsProvider(chain.Credentials, (*ec2rolecreds.Provider)(nil)):
		place = "the instance metadata service"
	}
	keys, err = chain.Credentials.Retrieve(ctx)
	return keys, place, withoutSecrets(err)
}

// fromWebIdentity trades a service account's token for a role.
func fromWebIdentity(ctx context.Context, env config.EnvConfig) (aws.Credentials, error) {
	if env.RoleARN == "" {
		return aws.Credentials{}, errors.New("AWS_ROLE_ARN is not set; set it to the role to assume")
	}
	settings := aws.Config{Region: cmp.Or(env.Region, globalRegion), ConfigSources: []any{env}, HTTPClient: issuerClient(nil), Retryer: noRetries}
	provider := stscreds.NewWebIdentityRoleProvider(withBaseEndpoint(sts.NewFromConfig(settings), env), env.RoleARN, tokenFile(env.WebIdentityTokenFilePath),
		func(o *stscreds.WebIdentityRoleOptions) { o.RoleSessionName = cmp.Or(env.RoleSessionName, "mergesink") })
	keys, err := provider.Retrieve(ctx)
	return keys, withoutSecrets(err)
}

// withBaseEndpoint applies AWS_ENDPOINT_URL to a client of STS that has no endpoint of its own.
// The SDK's chain makes its clients before it reads that variable, so they would go to AWS.
func withBaseEndpoint(client *sts.Client, env config.EnvConfig) *sts.Client {
	options := client.Options()
	if options.BaseEndpoint != nil || env.BaseEndpoint == "" {
		return client
	}
	options.BaseEndpoint = &env.BaseEndpoint
	return sts.New(options)
}

// credentialsFile returns the path of the shared credentials file.
func credentialsFile(env config.EnvConfig) string {
	return cmp.Or(env.SharedCredentialsFile, config.DefaultSharedCredentialsFilename())
}

// fromCredentialsFile returns the keys that a profile holds itself. It returns none if the profile
// is absent or gets its credentials in another way, which the SDK's chain then follows or explains.
func fromCredentialsFile(ctx context.Context, path, profile string) (aws.Credentials, error) {
	text, err := os.ReadFile(path)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return aws.Credentials{}, err
	}
	shared, err := config.LoadSharedConfigProfile(ctx, profile, func(o *config.LoadSharedConfigOptions) {
		o.CredentialsFiles, o.ConfigFiles = []string{path}, []string{}
	})
	if err == nil && shared.RoleARN == "" {
		return shared.Credentials, nil
	}
	if bytes.HasPrefix(text, []byte("\ufeff["+profile+"]")) {
		return aws.Credentials{}, fmt.Errorf("%s starts with a byte order mark, which hides the profile from AWS's SDK; save it without one", path)
	}
	return aws.Credentials{}, nil
}

// chainOptions sets up the SDK's chain: profiles of either shared file, the container's endpoint,
// and the instance metadata service.
func (a AWS) chainOptions(env config.EnvConfig) []func(*config.LoadOptions) error {
	return []func(*config.LoadOptions) error{
		config.WithSharedConfigProfile(a.Profile),
		config.WithSharedCredentialsFiles([]string{credentialsFile(env)}),
		config.WithSharedConfigFiles([]string{cmp.Or(env.SharedConfigFile, config.DefaultSharedConfigFilename())}),
		config.WithDefaultRegion(globalRegion),
		config.WithDefaultsMode(aws.DefaultsModeStandard), // The mode "auto" would ask the metadata service.
		config.WithRetryer(noRetries),
		config.WithLogger(logging.Nop{}),
		config.WithAssumeRoleCredentialOptions(func(o *stscreds.AssumeRoleOptions) {
			if client, ok := o.Client.(*sts.Client); ok {
				o.Client = withBaseEndpoint(client, env)
			}
		}),
		config.WithWebIdentityRoleCredentialOptions(func(o *stscreds.WebIdentityRoleOptions) {
			if client, ok := o.Client.(*sts.Client); ok {
				o.Client = withBaseEndpoint(client, env)
			}
		}),
		config.WithEndpointCredentialOptions(func(o *endpointcreds.Options) {
			o.HTTPClient = localIssuerClient()
			o.AuthorizationToken = strings.TrimSpace(o.AuthorizationToken)
			if path := os.Getenv("AWS_CONTAINER_AUTHORIZATION_TOKEN_FILE"); path != "" {
				o.AuthorizationTokenProvider = tokenFile(path)
			}
		}),
		config.WithEC2RoleCredentialOptions(func(o *ec2rolecreds.Options) {
			o.Client = forbiddenMetadata{}
			if a.InstanceMetadata {
				o.Client = imds.NewFromConfig(aws.Config{ConfigSources: []any{env}, HTTPClient: localIssuerClient(), Retryer: noRetries},
					func(o *imds.Options) { o.EnableFallback = aws.FalseTernary })
			}
		}),
	}
}

// noRetries turns off the SDK's retries, so that a failure shows in the status at once. The Kafka
// client logs in again by itself.
func noRetries() aws.Retryer { return aws.NopRetryer{} }

// forbiddenMetadata replaces the client of the instance metadata service when AWS.InstanceMetadata is
// off. It makes no request, and reports that there are no credentials.
type forbiddenMetadata struct{}

func (forbiddenMetadata) GetMetadata(context.Context, *imds.GetMetadataInput, ...func(*imds.Options)) (*imds.GetMetadataOutput, error) {
	return nil, errNoAWSCredentials
}

// tokenFile is the path of a file that holds a token. Unlike the SDK's readers, its methods trim white
// space such as a final line break.
type tokenFile string

func (f tokenFile) GetIdentityToken() ([]byte, error) {
	token, err := os.ReadFile(string(f))
	return bytes.TrimSpace(token), err
}

func (f tokenFile) GetToken() (string, error) {
	token, err := f.GetIdentityToken()
	return string(token), err
}
