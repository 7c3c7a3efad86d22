package cluster

import (
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"slices"
	"strings"
)

const nodeKey = "soch.node"

// advertised returns where the other nodes reach this one.
func advertised(c *MemberConfig, listener net.Listener) (string, error) {
	address := cmp.Or(c.Advertise, c.Address)
	host, port, err := net.SplitHostPort(address)
	if err != nil || host == "" || net.ParseIP(host).IsUnspecified() {
		const format = "cluster: the other nodes cannot reach this one at %s; advertise a host and port"
		return "", fmt.Errorf(format, address)
	} else if port == "0" {
		address = listener.Addr().String()
	}
	return address, checkCertificate(c.TLS, host)
}

// checkCertificate keeps a node that could not dial the others, and so never lead, from
// getting a vote.
func checkCertificate(c *tls.Config, host string) error {
	if c == nil || len(c.Certificates) == 0 {
		return nil
	}
	chain, err := x509.ParseCertificates(slices.Concat(c.Certificates[0].Certificate...))
	if err != nil || len(chain) == 0 {
		return errors.Join(errors.New("cluster: the node's certificate cannot be read"), err)
	}
	o := x509.VerifyOptions{DNSName: host, Roots: c.RootCAs, Intermediates: x509.NewCertPool()}
	for _, intermediate := range chain[1:] {
		o.Intermediates.AddCert(intermediate)
	}
	for _, usage := range []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth, x509.ExtKeyUsageClientAuth} {
		o.KeyUsages = []x509.ExtKeyUsage{usage}
		if _, err := chain[0].Verify(o); err != nil {
			const format = "cluster: the node's certificate must be from the cluster's authority, name %s, " +
				"and be good for a server and a client: %w"
			return fmt.Errorf(format, host, err)
		}
	}
	return nil
}

// identify sets the node's id, and stores it on the first start. names lists the node's directory. The id is
// stored in the log's store before there is any state, so a state without an id has lost its log.
func (m *member) identify(c Config, address string, names []string) error {
	stored, err := m.store.Get([]byte(nodeKey))
	m.id = cmp.Or(c.Member.ID, string(stored), address)
	isState := func(name string) bool { return strings.HasPrefix(name, statePrefix) }
	switch {
	case err != nil:
		return err
	case !validID.MatchString(m.id):
		const format = "cluster: %.70q cannot be a node's id, which has up to 64 letters, digits, dots, colons, " +
			"dashes and underscores"
		return fmt.Errorf(format, m.id)
	case stored == nil && slices.ContainsFunc(names, isState):
		return lostLog(c.Dir)
	case stored == nil:
		return m.store.Set([]byte(nodeKey), []byte(m.id))
	case string(stored) != m.id:
		return fmt.Errorf("cluster: %s belongs to the node %s, and not to %s", c.Dir, stored, m.id)
	}
	return nil
}

func lostLog(dir string) error {
	const format = "cluster: %s has a state whose log is missing; " +
		"start the node in an empty directory, and export %s* if it is the only copy"
	return fmt.Errorf(format, dir, statePrefix)
}
