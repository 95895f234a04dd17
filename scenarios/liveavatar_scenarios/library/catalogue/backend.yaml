name: The plugin can keep a conversation in the backend with no proxy
steps:
  - http.post:
      to: backend
      path: /api/v1/conversations/userConversation/init
      bearer: ${customer.api_key}
      json: {visitorId: null}
      capture: {conversation: body.data._id}
  - http.post:
      to: backend
      path: /api/v1/messages/userMessages/init
      bearer: ${customer.api_key}
      json: {conversationId: "${conversation}", isFromUser: true, content: Hello}
  - http.patch:
      to: backend
      path: /api/v1/conversations/userConversation/${conversation}/status
      bearer: ${customer.api_key}
      json: {status: completed}
  - expect.conversation: {id: "${conversation}", status: completed, messages: [{user: Hello}]}
