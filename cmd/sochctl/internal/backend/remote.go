package backend

import (
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/soch/soch/cluster/client"
)

// TokenVariable names the environment variable with the server's token.
const TokenVariable = "SOCH_TOKEN"

// remote holds the flags that say how to reach a server.
type remote struct {
	flags                   *pflag.FlagSet
	urls, tokenFile, CAFile string
	stale                   bool
	Timeout                 time.Duration
}

func (r *remote) addFlags(root *cobra.Command) {
	r.flags = root.PersistentFlags()
	r.flags.StringVar(&r.urls, "server", "",
		"use the server at `URL`, or any of several with commas between; $SOCH_SERVER sets the default")
	r.flags.StringVar(&r.tokenFile, "token-file", "",
		"the `FILE` with the server's token (default: $"+TokenVariable+" is the token)")
	r.flags.StringVar(&r.CAFile, "ca", "", "trust the certificates in `FILE` for https; $SOCH_CA sets the default")
	r.flags.BoolVar(&r.stale, "stale", false, "let a server answer from what it has, without asking the others")
	r.flags.DurationVar(&r.Timeout, "timeout", 10*time.Second, "look for a server that answers for this `TIME`")
	root.MarkFlagsMutuallyExclusive("db", "server")
}

// IsRemote reports whether commands go to a server. A --db on the command line outranks the environment.
func (r *remote) IsRemote() bool {
	return r.flags.Changed("server") || os.Getenv("SOCH_SERVER") != "" && !r.flags.Changed("db")
}

// Token returns the server's token, from --token-file or else $SOCH_TOKEN. No flag takes the token itself, because
// other users of the machine could see it on the command line.
func (r *remote) Token() (string, error) {
	if r.tokenFile == "" {
		return strings.TrimSpace(os.Getenv(TokenVariable)), nil
	}
	text, err := os.ReadFile(r.tokenFile)
	token := strings.TrimSpace(strings.TrimPrefix(string(text), "\ufeff"))
	if err == nil && (token == "" || strings.ContainsFunc(token, func(r rune) bool { return r <= ' ' || r > '~' })) {
		err = fmt.Errorf("%s must hold a token, which is one word in ASCII", r.tokenFile)
	}
	return token, err
}

// ReadAuthorities reads certificates from a PEM file.
func ReadAuthorities(path string) (*x509.CertPool, error) {
	pem, err := os.ReadFile(path)
	pool := x509.NewCertPool()
	if err == nil && !pool.AppendCertsFromPEM(pem) {
		err = fmt.Errorf("%s holds no certificate in PEM", path)
	}
	return pool, err
}

// Connect calls use with a client of the servers that --server or $SOCH_SERVER names.
func (r *remote) Connect(use func(*client.Client) error) error {
	if !r.flags.Changed("server") {
		r.urls = os.Getenv("SOCH_SERVER")
	}
	return r.ConnectTo(r.urls, use)
}

// ConnectTo is Connect for the given URLs, which have commas between them.
func (r *remote) ConnectTo(urls string, use func(*client.Client) error) (err error) {
	if urls == "" {
		return errors.New("name a node with --server URL or $SOCH_SERVER")
	}
	config := client.Config{Timeout: r.Timeout}
	for url := range strings.SplitSeq(urls, ",") {
		if url = strings.TrimSpace(url); !strings.Contains(url, "://") {
			url = "http://" + url
		}
		config.URLs = append(config.URLs, url)
	}
	if config.Token, err = r.Token(); err != nil {
		return err
	}
	if path := cmp.Or(r.CAFile, os.Getenv("SOCH_CA")); path != "" {
		config.TLS = new(tls.Config)
		if config.TLS.RootCAs, err = ReadAuthorities(path); err != nil {
			return err
		}
	}
	c, err := client.New(config)
	if err != nil {
		return err
	} else if r.stale {
		c = c.Stale()
	}
	if err = errors.Join(use(c), c.Close()); errors.Is(err, client.ErrUnauthorized) {
		return fmt.Errorf("%w: set $%s, or give --token-file", err, TokenVariable)
	}
	return err
}
