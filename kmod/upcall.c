// SPDX-License-Identifier: GPL-2.0
/*
 * Asking the daemon, and waiting for it.
 *
 * A caller may stop waiting at any time. The daemon repeats the request in its reply, so a reply
 * that no one awaits still tells us what to revoke and what to release.
 */
#include <linux/moduleparam.h>
#include <net/netlink.h>
#include <net/sock.h>

#include "cache.h"

#define ROAMFS_LAST_WAIT (5 * HZ)

static unsigned int restart_wait = 5;
module_param(restart_wait, uint, 0644);
MODULE_PARM_DESC(restart_wait, "Seconds after a daemon's end for which callers wait for the next");

static unsigned int silence_limit = 30;
module_param(silence_limit, uint, 0644);
MODULE_PARM_DESC(silence_limit, "Seconds for which a daemon may answer nothing, not even a ping");

/* Whether it does no harm to ask the next daemon, after the last one died with the request. */
static bool roamfs_repeatable(const struct roamfs_request *request)
{
	switch (request->op) {
	case ROAMFS_OP_LOOKUP:
	case ROAMFS_OP_GETATTR:
	case ROAMFS_OP_LIST:
	case ROAMFS_OP_READLINK:
	case ROAMFS_OP_STATFS:
	case ROAMFS_OP_OPEN:
	case ROAMFS_OP_WIDEN:
	case ROAMFS_OP_FLUSH:
		return true;
	default:
		return false;
	}
}

static bool roamfs_opens_writer(const struct roamfs_request *request,
				const struct roamfs_reply *reply)
{
	if (request->op == ROAMFS_OP_CREATE)
		return reply->dir.id && reply->node.id;
	return request->op == ROAMFS_OP_OPEN && (request->flags & ROAMFS_F_WRITE) && reply->node.id;
}

/* Consumes @skb and the reference to @daemon. */
static int roamfs_send(struct sock *daemon, u32 portid, struct sk_buff *skb)
{
	int err = -ENOTCONN;

	/* Once the socket is closed, anyone may bind its port. */
	if (sock_flag(daemon, SOCK_DEAD))
		kfree_skb(skb);
	else
		err = nlmsg_unicast(sock_net(daemon)->genl_sock, skb, portid);
	sock_put(daemon);
	return err;
}

/* Sends a request for which no one waits. With no daemon it is dropped. */
void roamfs_notify(struct roamfs_session *session, struct roamfs_call *call)
{
	struct roamfs_request *packed;
	struct sk_buff *skb = roamfs_pack(call, &packed);
	struct sock *daemon;
	u32 portid;

	if (!skb)
		return;
	mutex_lock(&session->lock);
	daemon = session->daemon;
	portid = session->portid;
	if (daemon)
		sock_hold(daemon);
	mutex_unlock(&session->lock);

	if (!daemon)
		kfree_skb(skb);
	else if (!roamfs_send(daemon, portid, skb))
		atomic_long_inc(&roamfs_notices);
}

/* Called with the session's lock held, and returns so. */
static int roamfs_await_daemon(struct roamfs_session *session, const struct roamfs_call *call)
{
	while (!session->daemon) {
		long left = session->heard + (unsigned long)READ_ONCE(restart_wait) * HZ - jiffies;

		if (left <= 0 || call->impatient)
			return -ENOTCONN;
		if (fatal_signal_pending(current))
			return -EINTR;
		mutex_unlock(&session->lock);
		roamfs_wait(&session->daemon, READ_ONCE(session->daemon), left);
		mutex_lock(&session->lock);
	}
	return 0;
}

static bool roamfs_call_ended(const struct roamfs_call *call)
{
	/* Pairs with roamfs_end_call(). */
	return smp_load_acquire(&call->state) != ROAMFS_CALL_SENT;
}

/* After this the call may be gone. Its address is still good for wake_up_var(). */
static void roamfs_end_call(struct roamfs_call *call, int state)
{
	list_del(&call->link);
	/* Publishes the reply. */
	smp_store_release(&call->state, state);
	/* wake_up_var() looks for waiters without a lock. */
	smp_mb();
}

/* An operation may take as long as it needs, provided that the daemon is seen to run. */
static int roamfs_await_reply(struct roamfs_session *session, struct roamfs_call *call)
{
	long period = (long)max(READ_ONCE(silence_limit), 1U) * HZ / 2;
	bool pinged = false;
	unsigned long heard;

	/* A killed process closes its files with no signal pending, and can get no other. */
	if ((current->flags & PF_EXITING) && current->signal->group_exit_code == SIGKILL)
		return roamfs_wait(call, roamfs_call_ended(call), ROAMFS_LAST_WAIT) > 0 ? 0 : -EINTR;

	for (;;) {
		struct roamfs_call ping;
		long ret = roamfs_wait(call, roamfs_call_ended(call), period);

		if (ret)
			return ret < 0 ? -EINTR : 0;
		if (pinged && heard == READ_ONCE(session->heard))
			return -ETIMEDOUT;
		heard = READ_ONCE(session->heard);
		ping = (struct roamfs_call){ .request.op = ROAMFS_OP_PING };
		roamfs_notify(session, &ping);
		pinged = true;
	}
}

/* Returns 0 once the call has ended, be it answered or lost. */
static int roamfs_ask(struct roamfs_session *session, struct roamfs_call *call)
{
	struct roamfs_request *request = &call->request, *packed;
	struct sk_buff *skb = roamfs_pack(call, &packed);
	struct sock *daemon;
	u32 portid;
	int err;

	mutex_lock(&session->lock);
	err = skb ? roamfs_await_daemon(session, call) : -ENOMEM;
	/* In one step with choosing the daemon: it was told of this open iff it gets the release. */
	if (request->op == ROAMFS_OP_RELEASE)
		list_del_init(&call->writer->link);
	if (err) {
		mutex_unlock(&session->lock);
		kfree_skb(skb);
		return err;
	}
	request->unique = ++session->last_unique;
	if (call->process)
		request->caller.pid = pid_nr_ns(call->process, session->pid_ns);
	else if (!request->caller.pid)
		request->caller.pid = task_tgid_nr_ns(current, session->pid_ns);
	memcpy(packed, request, sizeof(*request));
	call->stamp = atomic64_read(&session->clock);
	call->started = ktime_get_coarse_boottime();
	call->state = ROAMFS_CALL_SENT;
	list_add_tail(&call->link, &session->calls);
	daemon = session->daemon;
	portid = session->portid;
	sock_hold(daemon);
	mutex_unlock(&session->lock);

	atomic_long_inc(&roamfs_upcalls[request->op]);
	/* Any failure but a full queue means that the socket is closing, which ends the call. */
	if (roamfs_send(daemon, portid, skb) == -EAGAIN)
		err = -ENOBUFS;
	else
		err = roamfs_await_reply(session, call);
	if (!err)
		return 0;

	mutex_lock(&session->lock);
	if (call->state == ROAMFS_CALL_SENT)
		list_del(&call->link);
	else
		err = 0;
	mutex_unlock(&session->lock);
	return err;
}

/* On success call->reply has all that the operation must give, and the caller frees it. */
int roamfs_upcall(struct roamfs_session *session, struct roamfs_call *call)
{
	int err = roamfs_ask(session, call);

	/* Once only: the request may be what killed the daemon. */
	if (!err && call->state == ROAMFS_CALL_LOST && roamfs_repeatable(&call->request))
		err = roamfs_ask(session, call);
	if (err)
		return err;
	return call->state == ROAMFS_CALL_LOST ? -ENOTCONN : call->reply.error;
}

void roamfs_lose_calls(struct roamfs_session *session)
{
	struct roamfs_call *call, *next;

	list_for_each_entry_safe(call, next, &session->calls, link) {
		roamfs_end_call(call, ROAMFS_CALL_LOST);
		wake_up_var(call);
	}
}

/* The daemon did something of which no caller will take note. */
static void roamfs_disown(struct roamfs_session *session, const struct roamfs_request *request,
			  const struct roamfs_reply *reply)
{
	const u64 ids[] = { request->id, request->other, reply->node.id, reply->replaced.id };
	struct roamfs_call release = {
		.request = {
			.op = ROAMFS_OP_RELEASE,
			.caller = request->caller,
			.id = reply->node.id,
		},
	};
	unsigned int i;

	for (i = 0; i < ARRAY_SIZE(ids); i++)
		if (ids[i])
			roamfs_revoke(session, ids[i]);
	if (roamfs_opens_writer(request, reply))
		roamfs_notify(session, &release);
}

static struct roamfs_call *roamfs_find_call(struct roamfs_session *session, u64 unique)
{
	struct roamfs_call *call;

	list_for_each_entry(call, &session->calls, link)
		if (call->request.unique == unique)
			return call;
	return NULL;
}

/* Hands @reply, which it consumes, to whoever waits for @request. */
int roamfs_answer(struct roamfs_session *session, const struct sock *daemon,
		  const struct roamfs_request *request, struct roamfs_reply *reply)
{
	struct roamfs_call *call = NULL;
	bool taken = false;
	int err = 0;

	mutex_lock(&session->lock);
	if (session->daemon != daemon || request->unique > session->last_unique) {
		mutex_unlock(&session->lock);
		roamfs_reply_free(reply);
		return -ESRCH;
	}
	WRITE_ONCE(session->heard, jiffies);
	call = roamfs_find_call(session, request->unique);
	if (call) {
		if (memcmp(request, &call->request, sizeof(*request)))
			err = -EINVAL;
		taken = !err && !reply->error;
		if (taken)
			call->reply = *reply;
		else
			call->reply.error = err ? -EIO : reply->error;
		if (taken && roamfs_opens_writer(request, reply)) {
			call->writer->id = reply->node.id;
			set_bit(ROAMFS_WRITER, &call->writer->flags);
			list_add(&call->writer->link, &session->writers);
		}
		roamfs_end_call(call, ROAMFS_CALL_ANSWERED);
	}
	mutex_unlock(&session->lock);

	if (call)
		wake_up_var(call);
	if (taken)
		return 0;
	if (!err && (!call || reply->node.id))
		roamfs_disown(session, request, reply);
	roamfs_reply_free(reply);
	return err;
}
