package main

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"time"

	"calbank/internal/drive"

	clientv3 "go.etcd.io/etcd/client/v3"
	"go.uber.org/zap"
)

const (
	members     = 3
	etcdTimeout = 20 * time.Second // for an election, or one put
)

// etcdCluster is three etcd processes with their default, durable settings.
type etcdCluster struct {
	dir       string
	processes []*exec.Cmd
	proxies   []*delayProxy
	clients   []*clientv3.Client // one connection to each member, which gRPC shares among requests
}

// withEtcd calls use with a new cluster whose members are delay apart, one way.
func (s suite) withEtcd(ctx context.Context, delay time.Duration, use func(*etcdCluster) error) error {
	dir, err := os.MkdirTemp(s.tempDir, "calbank-etcd-")
	if err != nil {
		return err
	}
	c := &etcdCluster{dir: dir}
	if err = c.start(ctx, s.etcd, delay); err == nil {
		err = use(c)
	}
	return errors.Join(err, c.close())
}

func (c *etcdCluster) start(ctx context.Context, program string, delay time.Duration) error {
	addresses, err := freeAddresses(2 * members)
	if err != nil {
		return err
	}
	clientAddresses, peerAddresses := addresses[:members], addresses[members:]
	var advertised, cluster []string
	for i, address := range peerAddresses {
		if delay > 0 {
			proxy, err := newDelayProxy(address, delay)
			if err != nil {
				return err
			}
			c.proxies, address = append(c.proxies, proxy), proxy.address()
		}
		advertised = append(advertised, "http://"+address)
		cluster = append(cluster, fmt.Sprintf("m%d=http://%s", i, address))
	}
	for i := range members {
		name, clientURL := fmt.Sprintf("m%d", i), "http://"+clientAddresses[i]
		process := exec.CommandContext(ctx, program, "--name", name, "--data-dir", filepath.Join(c.dir, name),
			"--listen-client-urls", clientURL, "--advertise-client-urls", clientURL,
			"--listen-peer-urls", "http://"+peerAddresses[i], "--initial-advertise-peer-urls", advertised[i],
			"--initial-cluster", strings.Join(cluster, ","), "--log-level", "fatal")
		process.Stderr = os.Stderr
		if err := process.Start(); err != nil {
			return fmt.Errorf("starting etcd, which `make bench` builds: %w", err)
		}
		c.processes = append(c.processes, process)
	}
	for _, address := range clientAddresses {
		client, err := clientv3.New(clientv3.Config{Endpoints: []string{address}, Logger: zap.NewNop()})
		if err != nil {
			return err
		}
		c.clients = append(c.clients, client)
	}
	// The first put at each member waits for the election.
	for _, put := range c.putters(ctx, members) {
		if err := put(); err != nil {
			return err
		}
	}
	return nil
}

func freeAddresses(n int) ([]string, error) {
	var addresses []string
	for range n {
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		if err != nil {
			return nil, err
		}
		defer listener.Close() // held until all are chosen, so that they differ
		addresses = append(addresses, listener.Addr().String())
	}
	return addresses, nil
}

// putters returns n clients that take the members in turn. Each overwrites a key of its own.
func (c *etcdCluster) putters(ctx context.Context, n int) []drive.Client {
	var putters []drive.Client
	for k := range n {
		key := fmt.Sprintf("account/%d", k)
		putters = append(putters, func() error {
			ctx, cancel := context.WithTimeout(ctx, etcdTimeout)
			defer cancel()
			if _, err := c.clients[k%members].Put(ctx, key, "99999999"); err != nil {
				return fmt.Errorf("etcd put: %w", err)
			}
			return nil
		})
	}
	return putters
}

// under returns the cluster with n clients.
func (c *etcdCluster) under(ctx context.Context, n int) contender {
	var pids []int
	for _, process := range c.processes {
		pids = append(pids, process.Process.Pid)
	}
	return contender{clients: c.putters(ctx, n), pids: pids}
}

func (c *etcdCluster) close() error {
	for _, client := range c.clients {
		client.Close()
	}
	for _, process := range c.processes {
		_ = process.Process.Kill() // fails only if it has already ended
		_ = process.Wait()         // reports the kill
	}
	for _, proxy := range c.proxies {
		proxy.Close()
	}
	return os.RemoveAll(c.dir)
}
