package connect

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"strings"

	"github.com/aws/aws-sdk-go-v2/credentials/processcreds"
	"github.com/aws/smithy-go"
)

var errNoAWSCredentials = errors.New(`there are no AWS credentials; set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, give the pod or task a role, or on EC2 set "instance_metadata: true" under "sasl"`)

// withoutSecrets reduces an error of one of the SDK's providers, which may be nil, to its cause.
// The whole error may quote a service's reply or a program's output, and so a secret.
func withoutSecrets(err error) error {
	if err == nil {
		return nil
	}
	text := err.Error() // The SDK has no types for some of the causes.
	if failure, ok := errors.AsType[issuerError](err); ok {
		if strings.Contains(text, "no EC2 IMDS role found") && strings.Contains(failure.Error(), "HTTP 404") {
			return Advise(failure, "attach a role to the instance")
		}
		return failure
	}
	if failure, ok := errors.AsType[*fs.PathError](err); ok {
		return failure
	}
	if failure, ok := errors.AsType[*net.OpError](err); ok {
		return failure
	}
	if refusal, ok := errors.AsType[smithy.APIError](err); ok {
		return fmt.Errorf("AWS answered %.40q", refusal.ErrorCode())
	}
	switch {
	case errors.Is(err, errNoAWSCredentials):
		return errNoAWSCredentials
	case errors.Is(err, context.DeadlineExceeded):
		return errors.New("no answer came in time")
	case errors.Is(err, context.Canceled):
		return context.Canceled
	case isA[*processcreds.ProviderError](err):
		return errors.New("its credential_process failed, or printed no credentials; run it by hand to see why")
	case strings.Contains(text, "AWS_EC2_METADATA_DISABLED"):
		return errors.New("AWS_EC2_METADATA_DISABLED forbids it; unset that variable")
	case strings.Contains(text, "SSO"):
		return errors.New(`its SSO session is missing or has expired; run "aws sso login"`)
	}
	return errors.New("the answer holds no credentials")
}
